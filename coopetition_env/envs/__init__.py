"""The environments: every interface steps the same compiled kernel."""
