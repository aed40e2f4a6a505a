"""Models that give each expiry's law directly, with no dynamics: `HermiteSurface` and `SVI`."""
