"""From noisy samples to curves on a grid."""
