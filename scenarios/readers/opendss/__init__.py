"""OpenDSS scripts. The engine runs in a child process, on lines that we have rewritten."""
