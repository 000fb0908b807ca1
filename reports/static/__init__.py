"""Any figure as a file for print, drawn by matplotlib from the data that plotly is given."""
