# On `lap_timer/status` and `parameter_bridge/status`, twice a second.
std_msgs/Header header
bool hears_car      # A pose has arrived within the last two seconds.
bool hears_weights  # So have the active weights, or for the bridge a word from the tuner.
string token        # Of the weights that it last heard.

# What the node is waiting for, what it sees instead, and the likely cure. Empty if nothing.
string awaited
string seen
string cure

# Only from the bridge: which tuned parameters somebody else has set. Empty if none.
string changed
string change_token  # Unique to that change. The bridge sets them again once it is on tuner/resumed.
