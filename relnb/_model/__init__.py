"""What every route starts from: laws, events, systems, state spaces and estimates."""
