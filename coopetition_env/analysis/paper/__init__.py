"""The results of Pant and Yu (arXiv 2510.24909), recomputed and set beside what they print."""
