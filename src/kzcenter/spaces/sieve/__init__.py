"""Integer products rule out nearly every pair, with a proved error; `gap` settles the rest."""
