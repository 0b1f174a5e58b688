"""Which market an underlying trades in, and the hours at which its options trade and settle."""

HOUR = 3600  # times of day are in seconds, in New York for US options and in UTC for crypto
US_OPEN, US_CLOSE, CRYPTO_SETTLEMENT = 9.5 * HOUR, 16 * HOUR, 8 * HOUR

#: Roots that differ from the ticker of their underlying, such as those of weekly options.
UNDERLYING_OF_ROOT = {
    **dict.fromkeys(["SPXW", "SPXPM", "SPXQ"], "SPX"),
    **dict.fromkeys(["RUTW", "RUTQ"], "RUT"),
    "NDXP": "NDX",
    "VIXW": "VIX",
    "DJXW": "DJX",
}
#: US indices, whose options are European.
US_INDICES = {"SPX", "NDX", "RUT", "DJX", "MNX", "RUI", "XSP", "XEO", "XND", "MRUT", "VIX"}
#: Options that settle at the open: all on these underlyings, and the monthlies of these roots.
AM_SETTLED = ("VIX",)
AM_SETTLED_MONTHLIES = ("SPX", "NDX", "RUT", "DJX", "MNX", "RUI")

#: The underlyings whose options also trade in Cboe's overnight session, and its start and end.
OVERNIGHT = {"SPX", "XSP", "VIX"}
OVERNIGHT_OPEN, OVERNIGHT_CLOSE = 20.25 * HOUR, 9.5 * HOUR
OVERNIGHT_SINCE = 2015

#: Underlyings that cannot be bought and held, so that their forwards may lie far from the spot.
NOT_TRADED = {"VIX", "VSTOXX", "V2X", "V2TX", "OVS2"}

#: Coins, each with a strike below which the ticker is that of a US-listed fund.
COINS = {"BTC": 1000.0, "ETH": 100.0}

_US_SHARES = """SPY QQQ IWM DIA TLT GLD SLV USO UNG HYG LQD EEM EFA EWZ FXI KWEB GDX XLE XLF XLK XLU
    XLV XBI SMH KRE ARKK TQQQ SQQQ SOXL VXX UVXY IBIT ETHA BITO VOO AAPL MSFT NVDA AMZN GOOG GOOGL
    META TSLA AMD INTC NFLX AVGO MU ORCL CRM CSCO QCOM IBM ADBE PLTR COIN MSTR SMCI HOOD SOFI UBER
    PYPL BABA TSM NIO RIVN GME AMC JPM BAC WFC GS XOM CVX PFE JNJ LLY UNH WMT COST DIS NKE KO PEP
    MCD HD PG MRK ABBV BA CAT GE GM F T VZ C V MA MS AXP SBUX TGT SNAP SHOP BRK.B BRK/B"""
#: US shares and funds with active options. Any other is recognized by its symbols or its vendor.
US_SHARES = set(_US_SHARES.split())

_OTHER_HOURS = """ES MES NQ MNQ RTY YM CL NG GC SI HG ZB ZN ZF ZT ZC ZS ZW SOL XRP BNB DOGE NIFTY
    DAX ODAX OESX FTSE UKX CAC SMI AEX IBEX OMX HSI HSCEI NKY TOPIX KOSPI TXO XJO"""
#: Futures, coins and other countries' indices. Their options may trade in the night of any clock
#: that a file uses, so their stamps are taken as they are.
OTHER_HOURS = set(_OTHER_HOURS.split())

#: The offsets from UTC of the time zones of the US, in hours.
US_OFFSETS = (-4, -5, -6, -7, -8)

#: No stock exchange opens before this local time.
END_OF_NIGHT = 7 * HOUR
