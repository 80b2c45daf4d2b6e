"""`solve`: choosing k centres well, and improving them."""
