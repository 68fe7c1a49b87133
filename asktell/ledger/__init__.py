"""The record of a study: ids, budget, what is out, the results and the best of them."""
