from ._cli.solve import run

if __name__ == "__main__":
    run()
