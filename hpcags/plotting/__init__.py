"""Figures. matplotlib is optional, and is imported only when one is drawn.

quantities, panels, breakup_panels   what is drawn; omissions reports the points that are not
figure, breakup, uncertainties       draw it, on a page with labels and legends, on a canvas
"""
