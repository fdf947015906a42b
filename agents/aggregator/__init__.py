"""The aggregator: its price scenarios, its day-ahead bid and its Mesa agent."""
