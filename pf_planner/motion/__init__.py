"""From steps to timed paths that stay safe when robots run late."""
