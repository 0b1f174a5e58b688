"""Mistakes on the command line, and the help pages. Nothing here compiles."""

import pytest

CALL = "price --model black-scholes sigma=0.2 --spot 100"
ONE = "--spot 100 --strike 100 --maturity 1"


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("prize", "Did you mean 'price'"),
        ("price", "--model"),
        (f"price --model hestn {ONE}", "Did you mean heston?"),
        (f"price --model vg {ONE}", "Did you mean variance-gamma?"),
        (f"price --model heston v0=0.04 kappa=1 {ONE}", "needs theta, sigma and rho"),
        (f"price --model heston kapa=1 {ONE}", "Did you mean kappa?"),
        (f"price --model heston --kappa 1 {ONE}", "write kappa=VALUE"),
        (f"price --model heston kappa = 1 {ONE}", "NAME=VALUE with no spaces"),
        (f"price --model heston kappa=1 Kappa=2 {ONE}", "given twice"),
        (f"price --model black-scholes sigma=-1 {ONE}", "must be in [0, inf)"),
        (f"price --model black-scholes sigma=20% {ONE}", "0.2 for 20%"),
        (f"price --model black-scholes sigma=nan {ONE}", "takes a number"),
        (f"price --model black-scholes sigma=1e999 {ONE}", "but is inf"),
        (f"price --model wishart M=1,2,3,4 {ONE}", "2×2 matrix, written as in M=1,0/0,1"),
        (f"price --model absent.json {ONE}", "no such file"),
        (f"price --model broken.json {ONE}", "not valid JSON"),
        (f"price --model {'x' * 5000}.json {ONE}", "Cannot load"),
        ("price --model black-scholes sigma=0.2 --strike 1 --maturity 1", "--spot 100"),
        (f"{CALL} strike=100", "write --strike 100"),
        (f"{CALL} --strik 100", "--strike"),
        (f"{CALL} --strike 100", "needs --maturity"),
        (f"{CALL} --strike 90 100 --maturity 1", "--strike 90,100"),
        (f"{CALL} --strike 1,000 --maturity 1", "commas separate values"),
        (f"{CALL} --strike 90, --maturity 1", "takes a number"),
        (f"{CALL} --strike 120:80:5 --maturity 1", "LOW:HIGH:STEP"),
        (f"{CALL} --strike 80:120:0 --maturity 1", "LOW:HIGH:STEP"),
        (f"{CALL} --strike 0:1e300:1e-300 --maturity 1", "limit"),
        (f"{CALL} --strike 1:1000:1 --maturity 1d:1y:1d", "365,000 contracts"),
        (f"{CALL} --strike 100 --maturity -1", "--maturity must be in [0, inf)"),
        (f"{CALL} --strike 100 --maturity 2027-01-15", "30d"),
        (f"{CALL} {ONE} --tol 0", "--tol must be"),
        (f"{CALL} {ONE} --json --csv", "not both"),
        (f"{CALL} {ONE} --contract putt", "Did you mean put?"),
        (f"{CALL} {ONE} --target-vol 0.1", "call has no --target-vol"),
        (f"{CALL} {ONE} --contract target-vol-call", "needs --target-vol"),
        (f"{CALL} {ONE} --contract vol-capped-call --low 0.3 --high 0.2", "must not exceed"),
        (f"{CALL} {ONE} --contract bermudan-put", "needs dates, as in --periods 12 or --times"),
        (f"{CALL} {ONE} --contract american-put --periods 4", "american-put has no --periods"),
        (f"{CALL} {ONE} --contract asian-put --periods 5000", "from 1 to 4,096"),
        (f"{CALL} {ONE} --contract asian-put --periods 2 --times 1", "not both"),
        (f"{CALL} {ONE} --contract asian-put --times 6m,2", "must not be after maturity"),
        (f"{CALL} {ONE} --contract asian-put --times 2001-01-05", "--times must all be later"),
        (f"{CALL} {ONE} --contract asian-put --times 2101-01-05,6m", "--times takes a date"),
        (f"{CALL} {ONE} --contract barrier-put --low 120 --high 80", "low must be below high"),
        (f"{CALL} {ONE} --dividends 0.02", "For a yield, use --dividend."),
        (f"{CALL} {ONE} --dividends 0=2", "times of --dividends must be positive"),
        (f"{CALL} {ONE} --dividends 6m=-2", "An amount of --dividends must be"),
        (f"{CALL} {ONE} --dividends 3m:1y:3m=25", "worth as much as the spot"),
        (f"{CALL} {ONE} --seed 1", "give --paths too"),
        (f"{CALL} {ONE} --paths 1", "--paths must be from 2"),
        (f"{CALL} {ONE} --paths 100 --tol 1e-3", "no --tol"),
        ("surface --model black-scholes sigma=0.2 --spot 1 --maturity 0", "(0, inf)"),
        ("surface --model heston --plot s.gif", ".png, .pdf or .svg"),
        ("demo --plot absent/fit.png", "does not exist"),
        ("models hestin", "Did you mean heston?"),
    ],
    ids=lambda text: text[:60],
)
def test_a_mistake_is_explained(cli, tmp_path, line, message):
    (tmp_path / "broken.json").write_text("{")
    result = cli(line)
    assert result.status in (1, 2)
    assert result.out == ""
    assert message in result.err


@pytest.mark.parametrize(
    ("line", "warning"),
    [
        ("price --model black-scholes sigma=20 --spot 1", "sigma is 20, which means 2000%."),
        (f"{CALL} sigma@1m:3m:1m=20", "sigma is 20, which means 2000%."),
        (f"{CALL} {ONE} --rate 5 --tol 0", "--rate is 5, which means 500%."),
        ("calibrate no.csv --model merton,kou --fix sigma=20", "sigma is 20, which means 2000%."),
        ("calibrate no.csv --model heston --also vix.csv", "'vix.csv': strike is 20, which means"),
    ],
)
def test_a_percentage_gets_one_warning_in_the_users_own_words(cli, tmp_path, line, warning):
    (tmp_path / "vix.csv").write_text("contract,strike,maturity,price\nvix-call,20,0.1,0.02\n")
    said = cli(line).err
    assert f"Warning: {warning}" in said
    assert said.count("which means") == 1


@pytest.mark.parametrize("command", ["", "price", "surface", "greeks", "calibrate", "demo"])
def test_help(cli, command):
    result = cli(f"{command} --help")
    assert result.status == 0
    assert "Usage" in result.out
