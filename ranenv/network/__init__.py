"""Sites, users, motion and the channel. Nothing here knows of actions or rewards."""

from ranenv.network.network import Network

__all__ = ["Network"]
