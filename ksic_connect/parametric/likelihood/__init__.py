"""The likelihood of a kernel, projected or exact, and its derivatives in the parameters."""
