"""The spokes: Lagrangian bounds, and the search for incumbents."""
