"""Cross-products, elimination, the marginal likelihood and the search for its optimum."""
