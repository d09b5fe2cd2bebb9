"""`mcastlab check`: looks for the shortest story that breaks a protocol.

    schedules.py   draws a network and a list of commands and faults from a seed
    trial.py       runs one schedule in virtual time, and demands what any protocol owes
    shrinking.py   makes a failing schedule as small as it can while it still fails
    tasks.py       what a worker process does with those three
    campaign.py    hands seeds to the workers, and writes out the failures

A schedule is written in the command language, and a trial runs it through an ordinary `Session`.
So the commands that a failing trial has run are a script that fails in the same way.
"""
