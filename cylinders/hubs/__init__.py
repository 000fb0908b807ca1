"""The hubs: progressive hedging, the L-shaped method, and the extensive form that needs none."""
