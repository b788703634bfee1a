"""Fair rates, linear codes and network simulation for coded cooperative data exchange.

source → RateRegion → policy → quantize → build_code → simulate; `sweep` repeats it over a grid.
"""

from typing import TYPE_CHECKING

from ccde_sim.core.lazy import lazy_exports
from ccde_sim.core.version import VERSION as _VERSION

__version__ = _VERSION

if TYPE_CHECKING:
    from ccde_sim.allocation.allocation import Allocation as Allocation
    from ccde_sim.allocation.fairness import gini as gini
    from ccde_sim.allocation.fairness import jain as jain
    from ccde_sim.allocation.lex import improving_exchange as improving_exchange
    from ccde_sim.allocation.lex import lex_optimal as lex_optimal
    from ccde_sim.allocation.network_region import NetworkRegion as NetworkRegion
    from ccde_sim.allocation.region import RateRegion as RateRegion
    from ccde_sim.allocation.shapley import shapley as shapley
    from ccde_sim.allocation.successive import successive as successive
    from ccde_sim.allocation.vertices import greedy as greedy
    from ccde_sim.allocation.vertices import min_cost as min_cost
    from ccde_sim.battery_policy import battery_optimal as battery_optimal
    from ccde_sim.coding.baselines import randomized as randomized
    from ccde_sim.coding.baselines import uncoded as uncoded
    from ccde_sim.coding.code import Code as Code
    from ccde_sim.coding.code_file import load_code as load_code
    from ccde_sim.coding.code_file import save_code as save_code
    from ccde_sim.coding.construction import build_code as build_code
    from ccde_sim.coding.plan import Plan as Plan
    from ccde_sim.core.errors import InputError as InputError
    from ccde_sim.core.errors import InputWarning as InputWarning
    from ccde_sim.core.errors import LimitError as LimitError
    from ccde_sim.experiments.estimate import estimate as estimate
    from ccde_sim.figures.instance_plots import plot_holdings as plot_holdings
    from ccde_sim.figures.instance_plots import plot_rates as plot_rates
    from ccde_sim.figures.latex import latex_table as latex_table
    from ccde_sim.figures.network_plot import plot_network as plot_network
    from ccde_sim.figures.polytope import plot_polytope as plot_polytope
    from ccde_sim.figures.robustness_plot import plot_robustness as plot_robustness
    from ccde_sim.figures.style import paper_style as paper_style
    from ccde_sim.figures.style import save_figure as save_figure
    from ccde_sim.figures.sweep_plots import plot_cdf as plot_cdf
    from ccde_sim.figures.sweep_plots import plot_largest_rate as plot_largest_rate
    from ccde_sim.figures.sweep_plots import plot_metric as plot_metric
    from ccde_sim.figures.sweep_plots import plot_user_energy as plot_user_energy
    from ccde_sim.figures.timeline import plot_timeline as plot_timeline
    from ccde_sim.links.bursts import GilbertElliott as GilbertElliott
    from ccde_sim.links.files import load_links as load_links
    from ccde_sim.links.links import Links as Links
    from ccde_sim.links.models import random_links as random_links
    from ccde_sim.planning import quantize as quantize
    from ccde_sim.protocols.catalogue import protocol as protocol
    from ccde_sim.results.replay import replay as replay
    from ccde_sim.results.results import Results as Results
    from ccde_sim.results.results import load_results as load_results
    from ccde_sim.scenario.file import load_scenario as load_scenario
    from ccde_sim.scenario.metrics import metric as metric
    from ccde_sim.schemes.catalogue import batched as batched
    from ccde_sim.simulation import simulate as simulate
    from ccde_sim.simulator.for_protocols.device import Device as Device
    from ccde_sim.simulator.for_protocols.inbox import Received as Received
    from ccde_sim.simulator.for_schemes.net import Net as Net
    from ccde_sim.simulator.for_schemes.send import Block as Block
    from ccde_sim.simulator.for_schemes.send import Send as Send
    from ccde_sim.simulator.medium.radio import Radio as Radio
    from ccde_sim.simulator.record.run import Run as Run
    from ccde_sim.sources.entropy import EntropySource as EntropySource
    from ccde_sim.sources.instances import Instance as Instance
    from ccde_sim.sources.instances import load_instance as load_instance
    from ccde_sim.sources.instances import load_source as load_source
    from ccde_sim.sources.joint import JointSource as JointSource
    from ccde_sim.sources.linear import LinearSource as LinearSource
    from ccde_sim.sources.models import random_source as random_source
    from ccde_sim.sources.packet import PacketSource as PacketSource
    from ccde_sim.sources.source import Source as Source
    from ccde_sim.study import merge as merge
    from ccde_sim.study import robustness as robustness
    from ccde_sim.study import sweep as sweep
else:
    __getattr__, __dir__ = lazy_exports(__name__)
