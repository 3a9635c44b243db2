from .envs import Env as Env
from .envs import VectorEnv as VectorEnv
from .pure import PureEnv as PureEnv
from .views import SignalView as SignalView
