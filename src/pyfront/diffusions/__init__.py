"""Models that users write as formulas, or give as a grid."""
