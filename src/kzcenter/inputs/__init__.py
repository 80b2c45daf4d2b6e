"""Checks of what users pass in, made once, at the public function."""
