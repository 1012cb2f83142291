"""What each command does, as a public function: one file or folder per command."""
