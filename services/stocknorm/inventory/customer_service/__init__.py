"""The cheapest reorder points that give customers their fill rate, while orders wait for their components.

Demand is drawn by the day. Each stage serves its claims first come, first served, so what it has delivered is told by
one number a day: the time up to which it has served them. A pass carries that through the network, and a pass back
gives the derivative of the stock's cost by every level (Glasserman and Tayur 1995).
"""
