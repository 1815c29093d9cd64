"""Statistical tests, reliability, blunders and variance components, and the two stages that apply them."""
