"""Words that tables use in other languages than English: titles of columns, labels of summary rows, and months."""

import re
from functools import lru_cache

from .names import name_key, split_unit

MONTHS = (
    "january januar janvier enero gennaio januari janeiro",
    "february februar fevrier febrero febbraio februari fevereiro",
    "march marz mrz mars marzo maart mrt marco",
    "april avril abril aprile",
    "may mai mayo maggio mei maio",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro",
)
_TITLES = {
    "name": "名称 名稱 名字 姓名 企业名称 企業名稱 公司名称 公司名稱 nom nombre nome naam",
    "firm": "企业 企業 公司 厂商 廠商 firma unternehmen entreprise empresa",
    "player": "参与者 參與者 参与方 局中人 博弈方 主体 spieler joueur jugador",
    "id": "编号 編號 序号 序號 代码",
    "demand": "需求 需求量 市场需求 需要 需要量 nachfrage bedarf demande demanda domanda vraag спрос 수요",
    "sales": "销量 銷量 销售量 銷售量 absatz ventes ventas vendite vendas",
    "quantity": "数量 數量 menge quantité cantidad",
    "orders": "订单量 訂單量 订单 订货量",
    "date": "日期 datum fecha",
    "time": "时间 時間",
    "day": "日 天",
    "week": "周 週 周次 woche semaine semana",
    "month": "月 月份 monat mois mes",
    "year": "年 年份 年度 jahr année año",
    "period": "时期 時期 周期 期间 期 periode",
    "coalition": "联盟 聯盟 联盟组合 合作联盟 koalition coalición coalizione",
    "members": "成员 成員 联盟成员",
    "value": "值 价值 價值 取值 数值 數值 赋值 初始值 特征值 特征函数 特征函数值 联盟收益 wert valeur valor valore",
    "profit": "收益 利润 利潤 gewinn",
    "cost": "成本 费用 費用 kosten coût coste costo custo",
    "parameter": "参数 參數 变量 變量 paramètre parámetro",
    "symbol": "符号 符號",
    "from": "起点 起點 始点 源 源节点 从 von de desde",
    "to": "终点 終點 目标 目標 目标节点 到 nach à vers hasta",
    "node": "节点 節點 knoten",
    "supplier": "供应商 供應商 上游 上游企业 lieferant fournisseur proveedor",
    "retailer": "零售商 händler",
    "manufacturer": "制造商 製造商 生产商",
    "customer": "客户 客戶 顾客 顧客 需求点 下游 下游企业 kunde cliente",
    "weight": "权重 權重 权值 gewicht poids peso",
    "site": "站点 站點 选址 候选点 地点 standort",
    "facility": "设施 設施",
    "warehouse": "仓库 倉庫 配送中心",
    "capacity": "容量 产能 產能 kapazität capacité capacidad",
    "fixed cost": "固定成本 建设成本",
    "stock cost": "库存成本 庫存成本",
    "transport cost": "运输成本 運輸成本 运费",
    "shortage penalty": "缺货成本 缺货惩罚",
    "length": "长度 長度",
    "distance": "距离 距離",
    "population": "人口",
    "type": "类型 類型",
    "wind speed": "风速 風速",
    "probability": "概率 機率",
    "frequency": "频率 頻率",
    "start time": "开始时间 開始時間 出发时间",
    "start latitude": "起点纬度 起點緯度",
    "start longitude": "起点经度 起點經度",
    "end latitude": "终点纬度 終點緯度",
    "end longitude": "终点经度 終點經度",
}
_ENGLISH = {word: title for title, words in _TITLES.items() for word in words.split()}

_TOTALS = (
    "totals?|sub ?totals?|sums?|summe|gesamt(?:summe)?|insgesamt|zwischensumme|totale|totaal|totalt|totaux|somme|suma|soma"
    "|summa|razem|ogółem|celkem|toplam|összesen|yhteensä|i alt|jumlah|tổng(?: cộng)?|итого|всего|сумма|разом|σύνολο"
    "|المجموع|कुल|รวม|합계|총계|소계"
    "|averages?|avg|mean|mittelwert|durchschnitt|moyenne|promedio|média|gemiddelde?|średnia|průměr|ortalama|среднее|평균"
)
_TOTALS_WITHOUT_SPACES = (
    "合计|合計|总计|總計|総計|小计|小計|共计|总和|總和|总数|总量|总额|汇总|累计|平均值|平均数|平均|均值"
)
_STATISTICS = (
    r"median|media|min(?:imum)?|max(?:imum)?|std?\.? ?dev\.?|std|sd|standard deviation|variance|count|n|all|overall|ytd"
    "|最大值?|最小值?|中位数|标准差|方差|全年|全部|计|計"
)
_PLAIN_TOTAL = re.compile(rf"(?:grand |overall )?(?:{_TOTALS}|{_TOTALS_WITHOUT_SPACES})(?: g[eé]n[eé]ral)?[ \d:.()/]*")
_SUMMARY_WORD = re.compile(rf"\b(?:{_TOTALS})\b|{_TOTALS_WITHOUT_SPACES}|^(?:{_STATISTICS})(?:$|[ :.(])")
_CALENDAR = {name[:length] for names in MONTHS for name in names.split() for length in (3, 4, None)} | {
    day[:length]
    for day in ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
    for length in (3, None)
}


@lru_cache(maxsize=4096)
def meanings(title: str) -> frozenset[str]:
    """The keys that a column's title stands for: as it is, without its unit, and in English."""
    bare = name_key(split_unit(title)[0]).rstrip(":*")
    return frozenset({name_key(title), bare, _ENGLISH.get(bare, bare)})


def in_english(title: str) -> str:
    """A title's key without its unit, translated if it is a known one."""
    bare = name_key(split_unit(title)[0]).rstrip(":*")
    return _ENGLISH.get(bare, bare)


def is_plain_total(label: str) -> bool:
    """Whether a label says nothing but total or average, as "Total 2024" does."""
    return _PLAIN_TOTAL.fullmatch(_label_key(label)) is not None


def has_summary_word(label: str) -> bool:
    """Whether a label may be that of a summary, as "Max" or "Total Logistics" may."""
    return _SUMMARY_WORD.search(_label_key(label)) is not None


def is_calendar_word(word: str) -> bool:
    """Whether it names a month or a day of the week."""
    return (
        word in _CALENDAR or re.fullmatch("[一二三四五六七八九十]+月份?|(?:周|星期).|第.+[周月期天]", word) is not None
    )


def _label_key(label: str) -> str:
    key = name_key(label).strip("*# ")
    return key if key.isascii() else re.sub(r"(?<=[\u4e00-\u9fff]) (?=[\u4e00-\u9fff])", "", key)
