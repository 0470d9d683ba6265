"""What `compare` and `likelihood_ratio` need to set fits of the same rows side by side."""
