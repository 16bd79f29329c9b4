"""Problems, optimizers, fits and the plugin registry."""
