"""The adaptive engine behind `fit` and `reduce`: from weighted samples to few poles."""
