"""Fonts for users' names in scripts, such as Chinese, that matplotlib's own font lacks."""

from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.text import Text

# The usual ones of Linux, Windows and macOS. Matplotlib draws each character with the first that has it.
_FALLBACKS = (
    *("Noto Sans", "Noto Sans CJK SC", "Noto Sans CJK JP", "Noto Sans Devanagari", "Noto Sans Thai"),
    *("WenQuanYi Zen Hei", "Microsoft YaHei", "Yu Gothic", "Malgun Gothic", "Nirmala UI", "Leelawadee UI"),
    *("PingFang SC", "Hiragino Sans", "Arial Unicode MS", "STIXGeneral"),
)


def add_fallbacks(ax: Axes) -> None:
    installed = set(font_manager.get_font_names())  # matplotlib complains of the others
    for text in ax.findobj(Text):
        if not text.get_text().isascii():
            families = [*text.get_fontfamily(), *(name for name in _FALLBACKS if name in installed)]
            text.set_fontfamily(list(dict.fromkeys(families)))
