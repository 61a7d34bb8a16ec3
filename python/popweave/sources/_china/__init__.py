"""China's National Bureau of Statistics."""
