"""The study `compare`: progressive hedging against the L-shaped method, on one problem."""
