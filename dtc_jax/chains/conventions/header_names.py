"""The headers that name each role that a column can have, and the words that qualify a header."""

#: For each role, its headers in lower case and without spaces, punctuation, numbers or the words in
#: the other tables here. Where a table has several columns of one role, the first listed is used.
SYNONYMS = {
    "strike": """strike strikeprice strikes strk strkpric strikepr exerciseprice k x basispreis
        strikepx exeprice stk implstrike strikerate ausübungspreis precioejercicio
        preciodeejercicio prixdexercice preçodeexercício keystrike 行权价 行权价格 执行价 执行价格
        履約價 行使價 行使价 権利行使価格 행사가 행사가격""",
    "moneyness": "moneyness relativestrike relstrike strikespot ks ks0 spotmoneyness",
    "forward_moneyness": "forwardmoneyness fwdmoneyness strikeforward kf",
    "log_moneyness": "logmoneyness logstrike logkf lnkf logforwardmoneyness",
    "delta": "delta deltas pillar deltalabel",
    "delta_type": "deltatype deltaconvention",
    "expiry": """expirationtimestamp expirytimestamp expirydatetime expirationdatetime expirydate
        expirationdate expiredate expdate exdate expirydt xprydt maturitydate expiration expiry
        expires expire exp expirationtime expirytime expireunix expirations expiries verfall
        expirdate lasttradingdate exptime deliverytime lasttradedateorcontractmonth verfallstag
        vencimento vencimiento échéance keyexpiry 到期日 到期日期 契約到期日 行权日 最后交易日
        最後交易日 満期日 만기일 최종거래일""",
    "expiry_month": """contractmonth expirymonth expirationmonth deliverymonth
        到期月份 合约月份 合約月份 限月 결제월""",
    "maturity": """maturity timetomaturity timetoexpiry timetoexpiration ttm tte tau t tenor term
        maturities texp laufzeit tenors 剩余期限""",
    "type": """type callput putcall cp pc cpflag right optiontype opttype optiontyp optntp cptype
        putcallindicator callorput putorcall iscall kind flag contracttype side typ optionstype
        optionright exemode rghttpnm instrumentclass tipo quotetype keytype 期权类型 认购认沽
        合约类型 看涨看跌 类型 買賣權 권리유형""",
    "symbol": """contractsymbol contractname instrumentname optionsymbol occsymbol osi contract
        contractid instrument instid option symbol ticker code name description keysymbol
        optionticker optionroot rawsymbol localsymbol tradingsymbol optioncode optionname
        instrumentid security securitydes securityname secname isunm fininstrmnm identifier tscode
        合约代码 合约交易代码 交易代码 期权代码 代码 合约名称 合约简称 期权名称 期权简称 简称 名称
        证券代码 证券简称 证券名称 合约 銘柄名 종목명""",
    "root": "root rootsymbol tradingclass class",
    "underlying": """underlyingsymbol underlyingticker actsymbol tckrsymb basecurrency
        underlyingcode uscode uly prodnm pair currencypair ccypair 标的代码 契約""",
    "bid": """bid bidprice bidpx closebid geld bid1price bid1 bp buyprice1
        买价 买入价 买一价 买一 申买价 買價 買入價 最後最佳買價 買気配 매수호가""",
    "ask": """ask askprice askpx offer offerprice closeask brief ask1price ask1 ap sellprice1
        卖价 卖出价 卖一价 卖一 申卖价 賣價 賣出價 最後最佳賣價 売気配 매도호가""",
    "mid": """mid midprice midpoint mark markprice price prices premium marketprice settle
        settleprice settlepr sttlmpric settlementprice value preis markpx pxmid pxsettle
        abrechnungspreis 结算价 今结算 结算价格 結算價 清算値 清算価格 정산가""",
    "last": """last lastprice lastsale ltp lasttradedprice close closeprice closingprice clspric
        dayclose lastpx pxlast latest lasttradeprice tddclsprc letzter último 最新价 最新 现价
        当前价 收盘价 今收盘 收盤價 成交價 終値 現在値 종가 현재가""",
    "implied_vol": """impliedvol impliedvolatility iv implvol implvolatility impvol ivol midiv ivmid
        midvol markiv marketvol marketiv blackvol bsvol bsiv volatility sigma impliedvols ivs vols
        ivm markvol impvolt vol 隐含波动率 隐波 隱含波動率 引伸波幅 내재변동성""",
    "bid_vol": """bidvol bidiv ivbid volbid bidimpliedvol bidimpliedvolatility impliedvolbid
        bid1iv ivb""",
    "ask_vol": """askvol askiv ivask volask askimpliedvol askimpliedvolatility impliedvolask
        ask1iv iva""",
    "forward": """forward forwardprice fwd fwdprice forwards future futures futureprice futuresprice
        f forwardprices fwdpx outright forwardoutright fxforward""",
    "forward_points": "forwardpoints fwdpoints forwardpts fwdpts forwardpips fwdpips swappoints",
    "discount": """discount discountfactor df discounts discountfactors domesticdiscountfactor
        domesticdiscountfactors domesticdiscfactor domesticdiscfactors domesticdf dfdom domdf""",
    "foreign_discount": """foreigndiscountfactor foreigndiscountfactors foreigndiscfactor
        foreigndiscfactors foreigndf dffor fordf""",
    "rate": """rate interestrate riskfreerate riskfree zerorate rf r rfrate domesticrate
        domesticrates rdom domrate ratedom rdomestic rd ratedomestic domesticinterestrate
        无风险利率""",
    "dividend": "dividendyield divyield dividend q yieldrate",
    "foreign_rate": """foreignrate foreignrates rfor forrate ratefor rforeign rfgn rateforeign
        foreigninterestrate""",
    "spot": """spot spotprice indexprice estimateddeliveryprice s0 s stockprice indexlevel indexspot
        underlyingspot underlyingspotprice spotrate fxspot stkpx fundamentalclsprc""",
    "underlying_price": """underlyingprice underlyinglast activeunderlyingprice underlyingclose
        underlyingvalue underlyingmid underlyinglastprice undprice undrlygpric underlying
        underlyingmark 标的价格 标的最新价 标的收盘价 标的现价 기초자산가격""",
    "spot_bid": "underlyingbid spotbid",
    "spot_ask": "underlyingask spotask",
    "date": """quotedatetime quotereadtime quotetimestamp quotetimeinlong lastquotelastupdated
        latestquotet biddate regularmarkettime quotedate valuationdate asofdate asof pricingdate
        datadate snapshotdate snapshottime tradedate traddt date datetime timestamp quoteunixtime
        datum referencedate reference businessdate basdd lastupdated updated updatetime ts 日期
        交易日期 交易日 取引日 일자 기준일자""",
    "time": "quotetime time 时间 時間",
    "last_trade": """lasttradedate lasttradetime lasttrade lasttradedatetime lasttradetimestamp
        lasttraded lasttradesiptimestamp tradetime tradetimeinlong""",
    "listing_date": """creationtimestamp listingdate listdate listeddate listtime launchtime
        上市日 上市日期 상장일""",
    "settlement": "amsettlement amsetflag settlementtime settlementtype ampm",
    "session": "session tradingsession 交易時段",
    "style": "exercisestyle style exercisetype exercise",
}

#: Headers of `date` and `time` that vendors also put over the time of each option's last trade.
VAGUE_TIMES = {"date", "time", "datetime", "timestamp", "tradedate", "datum", "时间", "時間"}
VAGUE_TIMES |= {"reference", "lastupdated", "updated", "updatetime", "ts"}

#: Headers of `implied_vol` that do not say "implied".
VAGUE_VOLATILITIES = {"volatility", "sigma", "vol"}

#: Headers of `symbol` and `underlying_price` under which a short name is the underlying's.
TICKERS = {"symbol", "ticker", "underlying"}

#: The first word of a cell under `settlement`: 1 for the open, and 0 for the close.
AM_SETTLED_CODES = {"am": 1, "a": 1, "1": 1, "true": 1, "pm": 0, "p": 0, "0": 0, "false": 0}

UNITS = {
    **dict.fromkeys(["days", "day", "dte", "dtm", "d"], "days"),
    **dict.fromkeys(["剩余天数", "剩余日", "剩余自然日", "到期天数", "잔존일수"], "days"),
    **dict.fromkeys(["weeks", "week"], "weeks"),
    **dict.fromkeys(["months", "month"], "months"),
    **dict.fromkeys(["years", "year", "yrs", "yr", "yte", "y", "yearfrac"], "years"),
    **dict.fromkeys(["pct", "percent", "percentage"], "percent"),
}

#: Words that add nothing to a header's meaning.
FILLER = {"best", "option", "opt", "in", "of", "the", "eod", "x", "calendar", "annualized"}
FILLER |= {"usd", "eur", "gbp", "inr", "jpy", "chf", "btc", "eth", "合约", "期权"}

#: In a nested field such as `last_quote.bid`, the names of objects, or words in them, that add
#: nothing to the meaning.
CONTAINERS = {"details", "greeks", "quote", "quotes", "lastquote", "latestquote", "data", "result"}
CONTAINERS |= {"option", "options", "contract", "instrument", "ticker", "market", "price", "stats"}

#: The headers that give the underlying's price where they belong to an object around the quotes.
ENCLOSING_PRICES = {"currentprice", "regularmarketprice", "price", "last", "lastprice", "mark"}

#: The objects that describe the underlying.
UNDERLYING_OBJECTS = {"underlying", "underlyingasset", "underlyingquote"}
