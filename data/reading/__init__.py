"""Tables from files and spreadsheets, as people save them."""
