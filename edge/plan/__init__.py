"""From the forecast to advice: when to run the generators.

Read in this order: `problem` states the task, `optimiser` solves it with the costs of `costs`,
`planner` turns the solution into a `schedule.Plan`, and `now` says what to do at this moment.
"""
