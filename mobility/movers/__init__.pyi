from .hops import Hops as Hops
