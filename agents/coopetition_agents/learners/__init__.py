"""The learning algorithms, and the loop that runs any of them."""
