"""What the commands print and draw.

`console`, `formats`, `progress` and `figures` are the means of output. `prices`, `fits`, `risks`
and `paper` each lay out one kind of result.

It may import `cli.paper` and any layer below `cli`.
"""
