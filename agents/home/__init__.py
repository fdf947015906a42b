"""A home: its devices, its forecasts, its controllers and its Mesa agent."""
