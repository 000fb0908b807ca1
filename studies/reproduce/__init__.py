"""The study `reproduce`: the case study of the paper, repeated and judged."""
