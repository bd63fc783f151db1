"""The built-in imputers. This file imports nothing: `_blocks` imports `pa`, and `mi_hybrid` `_blocks`."""
