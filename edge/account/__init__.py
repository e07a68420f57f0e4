"""The account of the diesel: what people entered, what each generator did, and the tank."""
