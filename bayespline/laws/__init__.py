"""Laws of linear functionals, and the bands and tables that follow from them."""
