"""From curves to each subject's product of a pair, and sums over their Gram matrix M."""
