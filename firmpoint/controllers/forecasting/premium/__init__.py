"""What uncertain prices add to the value of stored energy, learnt from the history of one market.

A plan on the expected price sees no worth in being ready for a spike or a dip. So, as in Zheng, Xu et al., a
small neural network learns the marginal value of stored energy from the recent prices. Here it learns only
the premium over the plan's own value, and against what its own policy would have earned, not hindsight.
"""
