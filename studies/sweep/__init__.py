"""The study `sweep`: a case solved for each value of one key or more."""
