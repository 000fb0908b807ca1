"""What every other folder may use. It knows neither biomass nor solvers."""
