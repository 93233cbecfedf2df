"""A geophone node for an ESP32 with MicroPython. It has not been run on a board."""

import time

import machine
import network
import ntptime
from packets import PacketBuffer
from umqtt.simple import MQTTClient, MQTTException

WIFI_NAME, WIFI_PASSWORD = "site", "change me"
BROKER, USER, PASSWORD = "192.168.1.10", "node", "change me"
CHANNEL = "GH.N01..EPZ"  # NET.STA.LOC.CHA; the station must be in the monitor's table
ADC_PIN, RATE_HZ = 34, 100
HELD_PACKETS = 300  # of a second each: an outage of five minutes, in 60 kB
SET_CLOCK_S = 600

EPOCH_US = 946_684_800_000_000 if time.gmtime(0)[0] == 2000 else 0  # some ports count from 2000

buffer = PacketBuffer(CHANNEL, RATE_HZ, RATE_HZ, HELD_PACKETS)
adc = machine.ADC(machine.Pin(ADC_PIN), atten=machine.ADC.ATTN_11DB)
wifi = network.WLAN(network.STA_IF)


def take_sample(timer: machine.Timer) -> None:
    buffer.add(adc.read_u16() - 32768, time.time_ns() // 1000 + EPOCH_US if buffer.needs_time else 0)


def join_wifi() -> None:
    wifi.active(True)
    while not wifi.isconnected():
        wifi.disconnect()
        wifi.connect(WIFI_NAME, WIFI_PASSWORD)
        time.sleep(10)


def set_clock() -> bool:
    try:
        ntptime.settime()
    except OSError:
        return False
    return True


def send_until_it_fails() -> None:
    client, clock_set_s = MQTTClient(CHANNEL, BROKER, user=USER, password=PASSWORD, keepalive=60), time.time()
    try:
        client.connect(timeout=10)
        while True:
            if (packet := buffer.oldest()) is not None:
                client.publish("groundhum/" + CHANNEL, packet, qos=1)  # it returns once the broker has the packet
                buffer.mark_sent()
            elif time.time() - clock_set_s > SET_CLOCK_S:
                set_clock()
                clock_set_s = time.time()
            else:
                time.sleep_ms(50)
    except (OSError, MQTTException) as error:
        print("Not sent:", error)
        if client.sock is not None:
            client.sock.close()


join_wifi()
while not set_clock():  # a sample without a time is of no use
    time.sleep(5)
machine.Timer(0, freq=RATE_HZ, callback=take_sample)
while True:
    join_wifi()
    send_until_it_fails()
    time.sleep(2)
