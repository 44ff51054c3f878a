"""An outside solver for the tests: `outsider.py BEHAVIOUR [NOTES] FILE`.

`right` knows that the tests' hard formulas have no model, and `solve` really solves.
"""

import json
import os
import subprocess
import sys
import time

if __name__ == "__main__":
    behaviour, *notes, path = sys.argv[1:]
    with open(path) as file:
        header, *lines = file.read().splitlines()
    clauses = [[*map(int, line.split())][:-1] for line in lines]
    assert header.split()[:2] == ["p", "cnf"] and int(header.split()[3]) == len(clauses)

    processes = [os.getpid()]
    if behaviour in ("hang", "litter"):
        for options in ({}, {"start_new_session": True}):
            sleeper = [sys.executable, "-c", "import time; time.sleep(100)"]
            processes.append(subprocess.Popen(sleeper, **options).pid)
    if notes:
        seen = {"path": path, "processes": processes, "words": notes[1:], "header": header}
        seen |= {
            "last": clauses[-2:],
            "folder": os.getcwd(),
            "search": os.environ.get("PYTHONPATH"),
        }
        with open(f"{notes[0]}.draft", "w") as file:
            json.dump(seen, file)
        os.replace(file.name, notes[0])

    if behaviour in ("right", "litter"):
        print("c thinking\ns UNSATISFIABLE")
        sys.exit(20)
    elif behaviour == "solve":
        from pysat.solvers import Glucose4

        solver = Glucose4(clauses)
        print(
            *(
                ["s SATISFIABLE\nv", *solver.get_model(), 0]
                if solver.solve()
                else ["s UNSATISFIABLE"]
            )
        )
    elif behaviour == "hang":
        time.sleep(100)
    elif behaviour == "lie":
        print("s SATISFIABLE\nv -1 0")
    elif behaviour == "cut":
        print("s SATISFIABLE\nv 1 2")
    elif behaviour == "crash":
        print("x" * 5000, "\x1b[31mno licence", file=sys.stderr, flush=True)
        os.kill(os.getpid(), 15)
    elif behaviour == "refute-and-fail":
        print("s UNSATISFIABLE")
        sys.exit(3)
    elif behaviour == "give-up":
        print("s UNKNOWN")
