"""What goes out to other programs: tables and waveforms."""
