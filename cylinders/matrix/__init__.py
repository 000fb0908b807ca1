"""The compiler: from Pyomo models to scaled matrices, and the structure that is read from them."""
