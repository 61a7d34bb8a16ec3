"""Japan's Statistics Bureau, through e-Stat."""
