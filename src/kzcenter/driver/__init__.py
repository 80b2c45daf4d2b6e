"""The method from start to proof. It measures the facts, and hands the steps their choices."""
