"""Every public function: its docstring, its checks, and one call inward."""
