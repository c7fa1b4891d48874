/pursuit:
  ros__parameters:
    scalers:
    - 0.578292649
    - 0.549064802
    - 0.543392562
    - 0.590399164
