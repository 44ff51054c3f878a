"""Workers in other processes, and the messages that they exchange with the caller.

A worker is always a lean process of ours (`process`), which can be killed. On a joblib back end
(`hosts`) or a Dask cluster (`dask`), a task starts that process and relays for it. A race sees only
a `Link`, and `machines` chooses which kind.
"""
