"""A plain step loop: one episode of the first paper's controller."""

import gymnasium as gym

import ranenv

env = gym.make("ranenv/CompPower-v0", scenario="das-49", num_users=70, speed_kmh=3.0)
policy = ranenv.make_controller("proximal-comp", env, iterations=10, warm_start=True)

obs, info = env.reset(seed=0)
policy.reset(seed=0)
step, truncated = 0, False
while not truncated:
    obs, reward, terminated, truncated, info = env.step(policy.act(obs))
    step += 1
    if step % 40 == 0:
        print(
            f"step {step:3}: reward {reward:.3f}, "
            f"{info['throughput_bps'].sum() / 1e6:.0f} Mbit/s in all, "
            f"{policy.stats['messages']} messages"
        )
