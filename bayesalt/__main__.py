from bayesalt.cli.main import program

raise SystemExit(program())
