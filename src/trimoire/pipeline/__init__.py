"""Config, plan, worker, store and reduction."""
