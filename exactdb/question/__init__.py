"""What may be asked: counts, options, designs, symmetries and limits. Private."""
