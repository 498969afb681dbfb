from copart_cli.main import app

app(prog_name="copart")
