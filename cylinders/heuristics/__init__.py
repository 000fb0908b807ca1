"""The moves by which the incumbent spoke proposes designs. None of them gives a bound."""
