"""The release. Checkpoints note it beside their results, so every release needs its own."""

VERSION = "0.3.0.dev0"
