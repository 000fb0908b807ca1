"""The model, a part at a time, under the headings of docs/model.md.

Each block adds its sets, parameters and variables, then its constraints, then its costs and
emissions. Numbers in brackets are the equations of Keith and Castillo-Villar (2023).

    i  county       f  feedstock    g  technology    a  mode of a link
    j  depot        p  product      z  size          h  step of a supply curve
    k  site         n  market       t  season

Numbers that differ by scenario are mutable parameters. They enter linearly, so that one compilation
serves all scenarios. The other numbers are plain floats, from the tables of a `Network`.
"""
