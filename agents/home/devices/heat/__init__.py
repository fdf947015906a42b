"""Heat pumps, tanks and district heat, which heat the rooms and the hot water."""
