stages:
  - name: Quick
    milling: {milling_current: 15.0e-9, hfw: 20.0e-6}
    pattern: {name: Rectangle, width: 1.0e-6, height: 1.0e-6, depth: 1.0e-6}
  - name: Slow
    milling: {milling_current: 20.0e-12, hfw: 20.0e-6}
    pattern: {name: Rectangle, point: {x: 3.0e-6, y: 0}, width: 0.5e-6, height: 0.5e-6, depth: 0.5e-6}
