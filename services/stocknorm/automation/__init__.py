"""What happens without a caller: schedules, webhooks and retention."""
