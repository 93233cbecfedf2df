"""The ground's structure as the application sees it: inputs gathered, results as documents and in words."""
